/* Bit strings, most significant bit first. Mirrors gateway/wire/coding/bits.py. */
#ifndef MW_BITS_H
#define MW_BITS_H

#include <stdint.h>

typedef struct {
  uint8_t *bytes;
  /* In bits. `length` goes on counting past `room`, though nothing more is written. */
  uint16_t room;
  uint16_t length;
} mw_bits;

uint8_t mw_bit_length(uint16_t value);
void mw_write(mw_bits *bits, uint16_t value, uint8_t width);
void mw_write_rice(mw_bits *bits, uint16_t value, uint8_t shift);
void mw_write_gamma(mw_bits *bits, uint16_t value);

#endif
