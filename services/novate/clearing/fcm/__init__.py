"""What the FCM procedures add for all three of their services.

The protected payments system, clients' segregated values and buffers, depositories, charges, and
the supervision of members. SwapClear, ForexClear and listed rates may build on this package.
"""
