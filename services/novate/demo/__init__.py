"""Simulated members, clients, a bank and custodians, who use a ledger as anyone else would."""
