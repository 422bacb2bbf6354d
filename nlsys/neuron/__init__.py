"""What a neuron is: its string, the turtle, its morphology and its path measure."""
