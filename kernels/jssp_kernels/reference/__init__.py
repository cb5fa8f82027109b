"""Pure torch, any device: the definitions that the other back ends equal bit for bit."""
