"""Parse into dependency trees."""
