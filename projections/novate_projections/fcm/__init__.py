"""Views that the FCM rulebook's services share: the PPS, segregation, invoices, supervision."""
