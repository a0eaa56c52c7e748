"""What every package uses: notes, arrays, compiling, units, layers and geography."""
