/* The reversible integer Haar transform, in place. Mirrors gateway/wire/coding/haar.py. */
#ifndef MW_HAAR_H
#define MW_HAAR_H

#include <stdint.h>

enum { MW_MAX_BLOCK = 16 };

/* One level of up to MW_MAX_BLOCK values from 0 to 16383: the means, then the differences.
 * Returns the number of means. */
uint8_t mw_haar_level(int16_t *values, uint8_t length);
/* The overall mean, then the differences from the coarsest level to the finest. */
void mw_haar(int16_t *values, uint8_t length);

#endif
