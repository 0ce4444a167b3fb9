"""What there is to play: programmes made from load, scenarios, records and captures, and the joints between them."""
