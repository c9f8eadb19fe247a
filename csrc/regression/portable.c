/* The fits, for any processor. */
#include "fixed.h"
#include "weighted.h"

const bj_fits bj_fits_portable = {disturb, refit, reweigh, weigh, sweep};
