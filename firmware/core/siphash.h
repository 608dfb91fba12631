/* SipHash-2-4 (Aumasson and Bernstein 2012), a byte at a time, which suits small processors.
 * Mirrors gateway/wire/coding/siphash.py. */
#ifndef MW_SIPHASH_H
#define MW_SIPHASH_H

#include <stdint.h>

enum { MW_KEY_SIZE = 16, MW_HASH_SIZE = 8 };

void mw_siphash(const uint8_t *key, const uint8_t *bytes, uint8_t length, uint8_t *hash);

#endif
