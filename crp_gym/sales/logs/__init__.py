"""Reading a booking log: from a ticket system's export to checked columns of requests."""
