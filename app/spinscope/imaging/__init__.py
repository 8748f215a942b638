"""From frames to optical density to populations."""
