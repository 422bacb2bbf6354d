"""From cells to a grammar: estimating a new one, and tuning the params of one that exists."""
