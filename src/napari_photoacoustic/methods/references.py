"""The papers that the methods come from."""

FILBIR = (
    "F. Filbir, S. Kunis and R. Seyfried, Effective discretization of direct reconstruction "
    "schemes for photoacoustic imaging in spherical geometries, SIAM J. Numer. Anal. 52 (2014)"
)
FINCH = (
    "D. Finch, M. Haltmeier and Rakesh, Inversion of spherical means and the wave equation in "
    "even dimensions, SIAM J. Appl. Math. 68 (2007) 392, doi:10.1137/070682137"
)
KUNYANSKY = (
    "L. Kunyansky, Fast reconstruction algorithms for the thermoacoustic tomography in certain "
    "domains with cylindrical or spherical symmetries, Inverse Probl. Imaging 6 (2012) 111"
)
QUINTO = (
    "E. T. Quinto, A. Rieder and T. Schuster, Local inversion of the sonar transform regularized "
    "by the approximate inverse, Inverse Problems 27 (2011)"
)
SCHWAB = (
    "J. Schwab, S. Pereverzyev Jr. and M. Haltmeier, A Galerkin least squares approach for "
    "photoacoustic tomography, SIAM J. Numer. Anal. 56 (2018)"
)
XU = (
    "M. Xu and L. V. Wang, Universal back-projection algorithm for photoacoustic computed "
    "tomography, Phys. Rev. E 71 (2005) 016706, doi:10.1103/PhysRevE.71.016706"
)
