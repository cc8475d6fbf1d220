"""The chain of learners that turns the experts' forecasts into the published one."""
