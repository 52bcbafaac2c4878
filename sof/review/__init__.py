"""The page on which an analyst sees the evidence for each number, and can overrule it."""
