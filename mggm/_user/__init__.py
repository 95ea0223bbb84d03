"""What faces the user: argument checks, messages, progress bars, colours and safe writing."""
