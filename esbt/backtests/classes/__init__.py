"""The public VaR and ES backtests, which hold checked data and cache their simulations."""
