from .residual_risk import ResidualRisk

Unavoidable = ResidualRisk
