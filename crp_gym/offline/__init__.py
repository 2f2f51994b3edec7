"""Plans made with the whole episode in view, and their audit."""
