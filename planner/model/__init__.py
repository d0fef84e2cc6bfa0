"""The user's classes and objects: annotations, schema, scores, and the loaded problem."""
