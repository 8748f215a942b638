"""What a shot does to the atoms, and what it should then read. No instrument comes into it."""
