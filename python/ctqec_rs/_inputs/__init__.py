"""The one way in: from what users pass to numbers, Paulis, operators, states and maps.

Whatever leaves this package has qubit 0 as its leftmost letter and its most significant bit.
"""
