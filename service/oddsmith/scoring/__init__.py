"""Bundle + applicant -> PD, reasons, effects and scenarios."""
