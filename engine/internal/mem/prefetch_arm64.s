#include "textflag.h"

// EACH prefetches each item for the use that KIND names.
#define EACH(KIND) \
	MOVD    base+0(FP), R0;          \
	MOVD    size+8(FP), R1;          \
	MOVD    indexes_base+16(FP), R2; \
	MOVD    indexes_len+24(FP), R3;  \
	B       test;                    \
next:                                    \
	MOVWU.P 4(R2), R4;               \
	MUL     R1, R4;                  \
	ADD     R0, R4;                  \
	PRFM    (R4), KIND;              \
	SUB     $1, R3;                  \
test:                                    \
	CBNZ    R3, next;                \
	RET

TEXT ·prefetch(SB), NOSPLIT, $0-40
	EACH(PLDL1KEEP)

TEXT ·prefetchToWrite(SB), NOSPLIT, $0-40
	EACH(PSTL1KEEP)
