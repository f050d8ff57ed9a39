"""What makes an episode learnable: held actions, a starting point, scales and a shaped reward. It needs no torch."""
