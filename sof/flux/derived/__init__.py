"""What follows from a survey's rates: gases by ratio, the VOC total, comparisons and intermittent sources."""
