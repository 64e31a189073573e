"""GRAAL: terms, the expression tree, and what can be read off a tree."""
