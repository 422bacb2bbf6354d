"""What every layer needs: errors, text files, atomic writes and kernel compilation."""
