"""Plans `then`: what a fit or a control hands on, and the scenario of the stage that follows."""
