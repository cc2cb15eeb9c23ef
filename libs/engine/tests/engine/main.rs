mod adaptive;
mod budget;
mod pivots;
mod support;
