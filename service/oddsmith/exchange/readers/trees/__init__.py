"""Reads the model files of LightGBM and XGBoost. Neither library is needed, and nothing is run."""
