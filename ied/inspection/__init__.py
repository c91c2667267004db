"""What a file or a link holds, and the starter settings that follow from it."""
