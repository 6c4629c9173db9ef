"""The parts that a method works on: pieces of recourse, priced blocks, and trees."""
