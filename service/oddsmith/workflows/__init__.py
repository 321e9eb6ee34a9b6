"""What users do, and its rules."""
