"""The protocol classes. Each checks its arguments, and describes its dynamics."""
