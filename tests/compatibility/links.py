"""Links that between them use every key of every page, and the state that each opened in the release."""

from compatibility.dashboard import follow

STEPS = "sigma=0.02&delta=0.001&dt=0.0005&J=4&nu=0.5"
LINKS = [
    "",
    "theme=dark&presenting=1",
    f"page=explore&problem=bimodal&y=3&{STEPS}&variant=additive&sigma_start=0.1&sigma_halving=50&seed=7"
    "&start=0.5,1&burn_in=10&stop_at=90&speed=20&show=path-density&across=2&up=1&against=calls&zoom=1&exact=1",
    "problem=linear&k=3&changes=5:dt:0.0002,9:J:4:nu:0&at=12&pin1=sigma%3D0.1%26at%3D5&pin6=method%3Duki",
    "adjusted=1&preconditioner=gauss-newton&from_fit=1&mode=recompute&show=traces",
    "problem=banana&method=exact-gradient&dt=0.002&nu=0&show=path-error",
    "problem=rugged&method=aldi&particles=9&spread=0.5&dt=0.02&h0=0.5&h_max=0.2&adaptive_steps=7&show=path",
    "problem=torus&method=eks&particles=9&show=error",
    "method=eki&particles=9&show=density",
    "method=uki&spread=0.5",
    "method=uks&h_max=0.1",
    "method=cbs&alpha=0.5&beta_max=3&least_inflation=0.5&share=0.4",
    "method=pcn&beta=0.3&alpha=2&preconditioner=uki",
    "problem=darcy&mesh=4&show=model&rivals=1&at=0",
    "problem=lynx_hare&at=0",
    "page=anatomy",
    f"page=anatomy&problem=torus&{STEPS}&start=1,1&seed=2&step=3&phase=pulls&playing=0&speed=2&magnify=0"
    "&changes=1:J:6",
    "page=compare",
    "page=compare&view=preconditioning&problem=linear&k=10&source=uki&steps_without=50&steps_with=9&nu=0.5&J=4"
    "&seed=2&dt_without=1e-5&dt_with=0.1&sigma=0.02&across=2&up=1&show=errors&at=0.5",
    "page=compare&view=race",
    "page=compare&view=race&preset=bimodal",
    "page=compare&view=race&problem=elliptic&budget=500&seeds=1&seed=2&show=curves&entrants=multiscale,"
    "preconditioned,adjusted,descent,aldi,aldi-1000",
    "page=compare&view=race&problem=bimodal&budget=500&show=densities&entrants=eki,uki,uks,cbs,pcn,pcn-paper",
    "page=compare&view=race&budget=500&entrants=eks",
    "page=tune",
    "page=tune&view=sweep&problem=linear&measure=calls&across=sigma&up=J&across_from=0.01&across_to=0.1"
    "&across_count=2&up_from=2&up_to=4&up_count=2&budget=100&seeds=1&seed=2&tolerance=0.1&delta=0.001&dt=0.01"
    "&nu=0&variant=additive&preconditioner=gauss-newton&from_fit=1",
    "page=tune&measure=efficiency&across=delta&up=none&adjusted=1&budget=100&suggest=1",
    "page=tune&view=convergence&level=3&nu=1&rates_nu=1&replicas=4&seed=2&show=rates",
    f"page=tune&view=convergence&{STEPS}&show=paths",
    "page=fit",
    "page=fit&formula=volume%3Dc*pressure^n&start.c=1&lower.n=0&upper.n=2&prior.c=normal(1,5)&noise=number"
    "&noise_sd=2&goal=map&budget=5000&seed=2&solve=1",
    "page=fit&table=mine.csv&formula=y%3Da*x&noise=column&noise_column=sd&separator=semicolon&decimal=comma"
    "&header=2&names=x,y,sd&missing=-999&encoding=cp1252&sheet=Data&skip_unreadable=1",
    "page=lessons",
    "lesson=sigma&stage=run&guess=1",
    *(f"lesson={name}" for name in ("inverse-problem", "gradient", "delta-and-j", "stability", "sampling")),
    *(f"lesson={name}" for name in ("bias-and-modes", "preconditioning")),
]


def describe():
    described = {link: follow(link) for link in LINKS}
    assert not (refused := {link: notices for link, (_, notices) in described.items() if notices}), refused
    return {link: query for link, (query, _) in described.items()}
