"""FpML 5: trades in, and clearing outcomes out. Each asset class has a module of its own."""
