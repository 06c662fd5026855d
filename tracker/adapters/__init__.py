"""Our models and filters, in the forms that other libraries expect."""
