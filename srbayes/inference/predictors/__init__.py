"""The linear predictors of a family's other parameters, such as the rate of ties."""
