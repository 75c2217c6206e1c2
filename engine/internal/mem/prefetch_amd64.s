#include "textflag.h"

// EACH runs HINT with each item's address in DX.
#define EACH(HINT) \
	MOVQ  base+0(FP), AX;          \
	MOVQ  size+8(FP), BX;          \
	MOVQ  indexes_base+16(FP), SI; \
	MOVQ  indexes_len+24(FP), CX;  \
	LEAQ  (SI)(CX*4), CX;          \
	JMP   test;                    \
next:                                  \
	MOVL  (SI), DX;                \
	IMULQ BX, DX;                  \
	ADDQ  AX, DX;                  \
	HINT;                          \
	ADDQ  $4, SI;                  \
test:                                  \
	CMPQ  SI, CX;                  \
	JB    next;                    \
	RET

// The assembler does not know PREFETCHW (DX).
#define PREFETCHW_DX BYTE $0x0f; BYTE $0x0d; BYTE $0x0a

TEXT ·prefetch(SB), NOSPLIT, $0-40
	EACH(PREFETCHT0 (DX))

TEXT ·prefetchToWrite(SB), NOSPLIT, $0-40
	EACH(PREFETCHW_DX)
