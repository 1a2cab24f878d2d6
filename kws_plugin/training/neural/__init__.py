"""Neural acoustic models, trained with torch."""
