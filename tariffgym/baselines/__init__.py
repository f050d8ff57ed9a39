"""The perfect-foresight optimum and its bound."""
