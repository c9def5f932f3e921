"""Views that only listed rates fill: futures and options, and the delivery of bonds."""
