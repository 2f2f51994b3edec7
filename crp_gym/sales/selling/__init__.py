"""A departure on sale: quotes, bookings with seats, re-seating, and its saved file."""
