# What each term and each plot means. A term is marked wherever one of its `forms` appears on a page; a form is a
# regular expression for whole words. A `symbol` is marked only where it cannot be the name of a visitor's parameter.
terms:
  θ:
    forms: [θ]
    text: The unknown parameters, θ1, θ2 and so on. One guess at all of them is one point on the map, the blue dot.
  Model calls:
    forms: ["[Mm]odel calls?"]
    text: Runs of the model, which turns a guess into predicted data. A real model may take minutes a run, so this is the cost that counts.
  Φ:
    forms: [Φ_R, Φ]
    text: The misfit. It is low where θ agrees with the data and the prior, and the green of the map is deeper there. The posterior is proportional to exp(−Φ).
  MAP:
    forms: [MAP]
    text: Maximum a posteriori, the best fit. It is the lowest point of Φ, drawn as a star. By itself it says nothing of the uncertainty.
  Posterior:
    forms: ["[Pp]osteriors?"]
    text: The full answer, which says how probable each θ is once the data are known. Its width is the uncertainty.
  Prior:
    forms: ["[Pp]riors?"]
    text: What was believed about the parameters before the data were seen.
  Explorers:
    forms: ["[Ee]xplorers?"]
    text: Trial points scattered round θ, drawn in orange. Comparing the model there with the model at θ shows which way is downhill, with no derivative.
  σ (sigma):
    symbol: true
    forms: [σ]
    text: How far the explorers stand from θ. Far ones see past ripples and noise in the model. Near ones measure the slope exactly, and so end nearer the answer.
  δ (small delta):
    symbol: true
    forms: [δ]
    text: How slowly the explorers change direction. Small, and each step tries fresh ones, whose errors average out. Large, and θ is held to the same few directions for longer. Leave it small.
  Δ (capital delta):
    symbol: true
    forms: [Δ]
    text: The size of a step. A larger one gets there sooner but blurs the answer, and past the stability limit the run blows up.
  J:
    symbol: true
    forms: [J]
    text: The number of explorers. More give a steadier direction and allow a larger Δ, but a step costs J + 1 model calls. Those can run in parallel.
  ν (nu):
    symbol: true
    forms: [ν]
    text: The strength of the random kicks. At 0, θ slides downhill and stops at the best fit. At 1 it keeps wandering, and visits each place as often as the posterior says.
  K, the preconditioner:
    symbol: true
    forms: [K, "[Pp]recondition(?:er|ed|ing)"]
    text: A guess at the posterior's shape, as a covariance matrix. Explorers and steps are stretched to match it, so that a long narrow valley is as easy as a round bowl. Finding it costs model calls.
  KDE:
    forms: [KDE]
    text: Kernel density estimate. The places that the run has visited, smoothed into a picture of the posterior.
  TV:
    forms: [TV, "[Tt]otal[- ]variation"]
    text: Total-variation distance, the share of the probability that is in the wrong place. It is 0 for a perfect match and 1 for no overlap. Under 0.1 is good.
  Effective samples:
    forms: ["[Ee]ffective sample size", "[Ee]ffective samples", ESS]
    text: Successive steps resemble each other, so this counts how many independent samples they are worth. About 400 give reliable error bars. It cannot see bias, or a mode that was never visited.
  Burn-in:
    forms: ["[Bb]urn-in", "[Ww]arm-up"]
    text: The first steps, spent on getting to the posterior. They are left out of the estimates.
  Marginal:
    forms: ["[Mm]arginals?"]
    text: The posterior of one parameter by itself, whatever the others are.
  Mode:
    forms: ["(?<![Pp]resenter )(?<![Rr]erun )(?<![Dd]ark )[Mm]odes?(?! crossings)"]
    text: A peak of the posterior. Several modes are several separate explanations of the same data.
  Mode crossings:
    forms: [mode crossings, crossings]
    text: How often the run has passed from one peak to another. With few crossings, the time spent on each is luck.
  Stability limit:
    forms: ["[Ss]tability limit", explicit limit]
    text: The largest Δ that does not overshoot further with every step, worked out from the curvature at the MAP. A steeper place on the way can need less.
  Implicit step:
    forms: ["[Ii]mplicit"]
    text: A step that also uses the curvature that the explorers measure. It is stable at any Δ and needs no K, but a long one biases the samples unless it is adjusted.
  Adjusted:
    forms: ["[Aa]djusted"]
    text: Each step is accepted or refused by the Metropolis rule, which removes all bias for about twice the model calls.
  Nonlinearity:
    forms: [Nonlinearity]
    text: How far Φ after an implicit step is from what a straight-line model promised. Past its limit the samples are biased.
  Bias:
    forms: ["[Bb]ias(?:ed)?"]
    text: An error that a longer run does not remove.
  Converged:
    forms: ["[Cc]onverged", "[Ww]ell mixed"]
    text: The run has passed its checks, so that going on should change little. No check can rule out a peak in a place where nothing has looked.
  Multiscale method:
    forms: ["[Mm]ultiscale"]
    text: One slow particle, θ, steered by fast explorers round it. It does what gradient descent or Langevin sampling does, without the gradient.
  MCMC:
    forms: [MCMC, Metropolis]
    text: Markov chain Monte Carlo. Propose a move, then accept or refuse it by a rule that makes the samples exact in the long run.
  Langevin sampling:
    forms: [Langevin]
    text: Gradient descent with random kicks of just the strength that makes it visit the posterior.
  pCN:
    forms: [pCN]
    text: Preconditioned Crank-Nicolson, an MCMC method that proposes from a Gaussian fit. It is exact, and very cheap where that fit is good.
  Ensemble Kalman methods:
    forms: ["[Ee]nsemble Kalman", gfALDI, EKS, EKI]
    text: A cloud of particles steered by one straight-line fit of the model. EKI seeks the best fit; EKS and gfALDI sample. They are quick and parallel, but biased on a curved posterior.
  Unscented Kalman methods:
    forms: [UKI, UKS]
    text: They refine one Gaussian from a few well-placed model calls. They are very cheap, and only as right as a Gaussian can be.
  CBS:
    forms: [CBS]
    text: Consensus-based sampling. A cloud of particles is drawn towards its best members. Its answer is close to a Gaussian.
  Gauss-Newton:
    forms: [Gauss-Newton]
    text: The usual way to fit a smooth model by least squares. It gives the MAP and a Gaussian approximation round it, in few model calls.
  Emulator:
    forms: ["[Ee]mulat(?:or|ed|e)"]
    text: A quick stand-in for a slow model, fitted to about a hundred of its runs and sampled in its place. Fresh runs check it.
  Importance sampling:
    forms: ["[Ii]mportance sampling"]
    text: Draw from a simple shape that resembles the posterior, and weight each draw by how much more or less probable it really is. Solve fits the shape again as it goes, and keeps every draw.
  Evidence:
    forms: ["[Ee]vidence"]
    text: How probable the data are under this model, averaged over its prior. Of two models for the same data, the higher is the better supported.
  Chain:
    forms: ["[Cc]hains?"]
    text: One run of a sampler. Chains that start far apart should come to agree, and that can be checked without knowing the answer.
  Gradient:
    forms: ["[Gg]radients?"]
    text: The slope of Φ along every parameter at once. It points straight uphill.
  Finite differences:
    forms: ["[Ff]inite[- ]differences?"]
    text: Finding the gradient by nudging each parameter in turn by a tiny amount. It is the best way on a smooth model with few parameters, and fails on a rough one.
  R-hat:
    forms: [R-hat, R̂]
    text: Compares separate chains. It is 1 when they agree, and above about 1.01 they do not yet.
  Interval:
    forms: ["[Ii]ntervals?"]
    text: A range that holds the parameter with the stated probability, if the model and the prior are right.
  Predictive band:
    forms: ["[Pp]redictive band"]
    text: Where a new measurement should fall. It adds the noise to the uncertainty of the curve.
  Residuals:
    forms: ["[Rr]esiduals?"]
    text: The gaps between the data and the model. For a good model they look like noise, with no pattern.
  χ²:
    forms: [χ²]
    text: The sum of the squared residuals, in units of the noise. For a good fit it is near the number of data less the number of parameters.
  Covariance:
    forms: ["[Cc]ovariance", var]
    text: A variance (var) is the square of a parameter's uncertainty. A covariance says how far two parameters err together.
  Reference:
    forms: [Reference]
    text: The best answer to hand where none is exact, such as a very long run.
  Seed:
    forms: ["[Ss]eeds?"]
    text: Fixes the random numbers. The same seed and settings give exactly the same run.

plots:
  path: [Path, "Each point is a guess at two parameters. The blue line is where the guess has been, the orange dots are the method's trial points, and the star is the best fit. Deeper green fits better. Drag the dot, or type a Start under More settings, to begin elsewhere. A lens magnifies the explorers when they are too close to see."]
  data: [Data and model, "What the present guess means. The data are in black or white, with two noise deviations either way, and the model at the present θ is in blue. The run is trying to bring them together. The strip below shows each miss against the noise, in grey. Drag a reading, or the edge of its noise. A problem that has no data shows a cut through its density."]
  error: [Error, "How far the guess is from the best fit, on a logarithmic scale. At ν = 0 it should fall. At ν = 1 it levels off at about the posterior's width, as it should. Dashed lines mark changes of setting."]
  trace: [Trace, "One parameter, step by step. A settled sampler makes a level, fuzzy band. A slow drift means that it needs longer."]
  kde: [The run's estimate, "Where the run has spent its time, smoothed (a kernel density estimate, or KDE). The strongest blue is most probable. It should come to match the true posterior. TV is the share of probability that is in the wrong place."]
  true-density: [True posterior, "The answer that the run is trying to find, worked out separately, in green on the same axes. Real problems come without one."]
  posterior: [The estimate and the truth, "Blue is where the run has spent its time, smoothed (a kernel density estimate, or KDE). The green lines are the true posterior, worked out separately. They should come to match. TV is the share of probability that is in the wrong place."]
  cut: [A cut through Φ, "The misfit along a line through θ, at its true scale. The orange band reaches σ either way, and the orange line is the slope that explorers at that distance feel."]
  agreement: [Agreement of the chains, "R-hat compares the spread between chains with the spread within each, over the later half of the run. It needs no truth. Near 1 they agree; above 1.05 they have not yet forgotten their starts."]
  marginal: [Marginal, "The posterior of one parameter. The line is the run's estimate and the shaded shape is the truth. TV is the share of probability that is in the wrong place."]
  anatomy-map: [Map, "The whole of Φ, with the steps so far. The large picture is a close-up round the blue dot. Click to put θ elsewhere."]
  darcy-fields: [Fields, "θ describes how easily water passes through a square of rock. Above are the true rock and the estimate. Below are the estimate's uncertainty and the pressure that it predicts. The dots are where pressure was read."]
  darcy-marginals: [Marginals, "The posterior of each of the field's broadest patterns. Lines are estimates, the shaded shapes are the reference, and crosses are the values that made the data."]
  darcy-error: [Error of the field, "How far the estimated field is from the one that made the data. It cannot reach zero, because 81 noisy readings do not show fine detail."]
  population: [Pelt counts, "Dots are the counts and the line is the model at the present estimate. The dark band is the uncertainty of the curve. The pale band is where a new count should fall."]
  attractor: [Attractor, "The chaotic orbit at the present ρ and β. Three averages along it are compared with the data in the table."]
  lorenz-rough: [Rough potential, "The misfit Φ over ρ and β, paler where it is lower. Chaos makes it speckled at every small scale, so its derivative is useless."]
  lorenz-smoothed: [Smoothed potential, "Φ as explorers at this σ feel it. When they stand far enough apart, the speckle averages out and leaves a bowl."]
  section: [Section, "A cut through both maps. The thin line is the rough Φ, and the thick one is what the explorers feel."]
  error-steps: [Error by steps, "The distance to the best fit, without K and with it. Both axes are logarithmic."]
  error-calls: [Error by model calls, "The same errors against their full cost. The run with K starts late, because finding K took model calls."]
  covariances: [K and the truth, "The outline is K, and the shaded ellipse is the posterior's covariance. The axes have one scale. As K sees it, K is a circle, and the rounder the truth then is, the longer the steps can be."]
  race-distance: [Distance to the posterior, "How wrong each method's answer is after so many model calls, from 0 to 1. Lower and further left is better. A curve that levels off is biased. Bands run from the best seed to the worst."]
  race-error: [Error to the MAP, "How far each method's estimate is from the best fit. A sampler aims at the mean, so its curve need not reach zero."]
  sweep: [Sweep, "Each cell is a few runs at one pair of settings, in a deeper blue where the chosen measure is better. Click a cell to open its run in Explore."]
  bias: [Stationary bias, "How far an endless run would be from the truth, in true deviations. A bar that crosses zero is too small to tell."]
  sweep-slice: [Slice of the sweep, "The measure along one row or column of the sweep, with its spread over seeds."]
  coupled-paths: [Two paths, "The multiscale method beside the exact-gradient method that it imitates, driven by the same random kicks."]
  gap: [Gap, "The distance between the two paths as time goes on. It shrinks with Δ, δ and σ, and as J grows."]
  rate: [Rate of convergence, "The gap to the exact-gradient path as one setting changes, on logarithmic axes. The slope is the order of convergence, to set beside the theory's."]
  fit: [Data and fit, "Points are the data and the line is the fitted model. The dark band is the uncertainty of the curve. The pale band is where a new measurement should fall."]
  residuals: [Residuals, "The gap between each datum and the fit. They should scatter evenly about zero. A wave or a trend means that the model misses something."]
  pairs: [Samples, "The posterior for each parameter and each pair of them. A tilted cloud means that one can make up for the other. Shown as traces, the samples are dealt into groups, which should overlap in a level band."]
