"""Views of trades under any service: submissions, positions, marks, and the reports of them."""
