mod adaptive;
mod budget;
mod cases;
mod cut;
mod no_harm;
mod pivots;
mod same_answers;
mod support;
