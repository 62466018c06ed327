"""YAML into typed specs, and back."""
