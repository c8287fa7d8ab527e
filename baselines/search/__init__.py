"""The compiled search over a shared band's levels, and the ceilings behind the bound."""
