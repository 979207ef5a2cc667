"""QuantLib's local-stochastic volatility, on the smiles of a Heston model."""

import QuantLib as ql


def lsv_barrier_engine(
    whole: ql.HestonModel, weight: float, expiry: ql.Date, fineness: float = 1.0
) -> ql.PricingEngine:
    """Its variance is `whole`'s, with that share of its vol. `fineness` scales every grid."""
    given = whole.process()
    market = given.riskFreeRate(), given.dividendYield(), given.s0()
    terms = whole.v0(), whole.kappa(), whole.theta(), weight * whole.sigma(), whole.rho()
    mixed = ql.HestonModel(ql.HestonProcess(*market, *terms))
    vols = ql.BlackVolTermStructureHandle(ql.HestonBlackVolSurface(ql.HestonModelHandle(whole)))
    local = ql.NoExceptLocalVolSurface(vols, *market, whole.v0() ** 0.5)
    forward, backward = ([round(fineness * size) for size in sizes] for sizes in ((101, 51, 200, 50), (100, 200, 50)))
    tolerances = 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5
    schemes = ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd()
    settings = ql.HestonSLVFokkerPlanckFdmParams(*forward, 100.0, 5, 2, 0.1, *tolerances, *schemes)
    leverage = ql.HestonSLVFDMModel(local, mixed, expiry + 1, settings).leverageFunction()
    return ql.FdHestonBarrierEngine(mixed, *backward, 0, ql.FdmSchemeDesc.Hundsdorfer(), leverage)
