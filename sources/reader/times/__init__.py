"""From the cells that say when to the start of each interval, in UTC."""
