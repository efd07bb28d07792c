"""Backtests of PIT values, which need neither the P&L nor the forecasts."""
