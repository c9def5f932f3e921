import pytest

from listed_terms import open_exchange


@pytest.fixture
def floor(fcm):
    """An FCM ledger whose three members are ready to trade on an exchange."""
    return open_exchange(fcm)
