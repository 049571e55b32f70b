"""What users give: the checks of values, the limits on size, and the errors that refuse them."""
