"""What a protocol does, as typed values. Everything but the protocols themselves reads these."""
