mod budget;
mod pivots;
mod support;
