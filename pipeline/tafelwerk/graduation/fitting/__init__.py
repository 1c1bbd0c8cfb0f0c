"""The numerical work that methods share."""
