"""Rational models: poles, zeros and gain, and their algebra."""
