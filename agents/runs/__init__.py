"""What every run needs: its settings, its folder, its files and the terminal."""
