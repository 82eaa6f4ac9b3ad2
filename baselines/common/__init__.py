"""What every other folder uses: safe files, stored records, and the terminal."""
