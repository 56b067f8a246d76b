"""The boundary with the Rust core: the shape of every argument and answer of `_core`.

Each class mirrors the Rust type of the same name, whose comments say what the fields mean. Three
rules translate between the two:

- A struct is a dictionary with all of its fields.
- An enum is a dictionary with one key, the variant, and so is declared with `total=False`. A
  variant with no fields is its name, as text.
- A `Packed` array is its bytes.

So `Protocol::Recovery(Schedule::Continuous { kappa })` is
`Protocol(Recovery=Schedule(Continuous=Rate(kappa=kappa)))`.
"""
