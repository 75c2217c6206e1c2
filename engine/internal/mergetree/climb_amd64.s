//go:build !race

#include "go_asm.h"
#include "textflag.h"

#define LINKS    AX
#define SLOTS    SI // the block, moved on by eight slots each time
#define AHEAD    DI // likewise
#define GROUP    BX // which eight

#define ID       Y0
#define U        Y1
#define V        Y2
#define LABEL_U  Y3
#define LABEL_V  Y4
#define LOW_U    Y5 // the low half of the link: class and parent
#define LOW_V    Y6
#define UNSURE   Y7
#define FAR      Y11 // the bits of an id above terrain.close
#define OFFSET   Y12
#define MULTIPLY Y13
#define MIX      Y14
#define PARENT   Y15

#define SPREAD(value, to) MOVL value, CX; VMOVD CX, X8; VPBROADCASTD X8, to

#define PREFETCH2(at) \
	MOVL (at)(AHEAD), CX; MOVL (at+4)(AHEAD), DX; PREFETCHT0 (LINKS)(CX*8); PREFETCHT0 (LINKS)(DX*8)
#define PREFETCH8(at) PREFETCH2(at); PREFETCH2(at+8); PREFETCH2(at+16); PREFETCH2(at+24)

// Each link is read by one aligned load, so atomically. Gather instructions are slow on many processors.
#define READ2(at, to) \
	MOVL (at)(SLOTS), CX; MOVL (at+4)(SLOTS), DX; VMOVQ (LINKS)(CX*8), to; VMOVHPS (LINKS)(DX*8), to, to
#define READ8(at, labels, lows) \
	READ2(at, X8); READ2(at+16, X10); VINSERTI128 $1, X10, Y8, Y8;    \
	READ2(at+8, X9); READ2(at+24, X10); VINSERTI128 $1, X10, Y9, Y9;  \
	VSHUFPS $0xdd, Y9, Y8, labels; VSHUFPS $0x88, Y9, Y8, lows

// AT_MOST sets the lanes of to where a <= b, unsigned.
#define AT_MOST(a, b, to) VPMAXUD a, b, to; VPCMPEQD to, b, to

// CLOSE sets the lanes of to where a label shares the edge's era. It uses Y10.
#define CLOSE(label, to) VPXOR label, ID, to; VPAND FAR, to, to; VPXOR Y10, Y10, Y10; VPCMPEQD Y10, to, to

// CLIMB moves an end to its parent, except in the lanes that it sets in stays. It uses Y10.
#define CLIMB(end, label, low, stays) \
	AT_MOST(label, ID, stays); VPOR UNSURE, stays, stays; VPAND PARENT, low, Y10; VPBLENDVB stays, end, Y10, end

// PRIORITY is shuffle.priority, and replaces low. It uses Y9 and Y10.
#define PRIORITY(end, low) \
	VPXOR OFFSET, end, Y9; VPMULLD MULTIPLY, Y9, Y9; VPAND PARENT, Y9, Y9;                  \
	VPSRLD $15, Y9, Y10; VPXOR Y10, Y9, Y9; VPMULLD MIX, Y9, Y9; VPAND PARENT, Y9, Y9; \
	VPANDN low, PARENT, low; VPOR Y9, low, low

// REPORT stores the busy lanes of a mask as this group's byte of a set of slots.
#define REPORT(lanes, set) VMOVMSKPS lanes, CX; ANDL R10, CX; MOVB CX, set(R8)(GROUP*1)

// func climbAVX2(b *block, t *terrain, ahead *block)
TEXT ·climbAVX2(SB), NOSPLIT, $0-24
	MOVQ b+0(FP), R8
	MOVQ t+8(FP), DX
	MOVQ ahead+16(FP), R9
	MOVQ terrain_links(DX), LINKS
	MOVL terrain_close(DX), R10
	NOTL R10
	SPREAD(R10, FAR)
	SPREAD((terrain_shuffle+shuffle_offset)(DX), OFFSET)
	SPREAD((terrain_shuffle+shuffle_multiplier)(DX), MULTIPLY)
	SPREAD($const_mixer, MIX)
	SPREAD($const_parentMask, PARENT)
	MOVQ $0, block_met(R8)
	MOVQ $0, block_stopped(R8)
	MOVQ $0, block_unsure(R8)
	MOVQ R8, SLOTS
	MOVQ R9, AHEAD
	XORL GROUP, GROUP

group:
	CMPB block_busy(R9)(GROUP*1), $0
	JEQ  asked
	PREFETCH8(block_u)
	PREFETCH8(block_v)

asked:
	MOVBLZX block_busy(R8)(GROUP*1), R10
	TESTL   R10, R10
	JEQ     next
	READ8(block_u, LABEL_U, LOW_U)
	READ8(block_v, LABEL_V, LOW_V)
	VMOVDQU block_id(SLOTS), ID
	VMOVDQU block_u(SLOTS), U
	VMOVDQU block_v(SLOTS), V

	// Unsure: a label is close, and one of the three ids is a stray.
	CLOSE(LABEL_U, Y8)
	CLOSE(LABEL_V, Y9)
	VPOR   Y8, Y9, UNSURE
	VPOR   LABEL_U, LABEL_V, Y8
	VPOR   ID, Y8, Y8
	VPSLLD $31, Y8, Y8
	VPSRAD $31, Y8, Y8
	VPAND  Y8, UNSURE, UNSURE
	REPORT(UNSURE, block_unsure)

	CLIMB(U, LABEL_U, LOW_U, Y8)
	CLIMB(V, LABEL_V, LOW_V, Y9)
	VPAND    Y8, Y9, Y8
	VPCMPEQD U, V, Y9
	VPANDN   Y8, Y9, Y8
	VPANDN   Y8, UNSURE, Y8
	VPANDN   Y9, UNSURE, Y9
	REPORT(Y8, block_stopped)
	REPORT(Y9, block_met)

	// Put the end of lower priority in u. Only in a stopped slot do the links still belong to the ends.
	PRIORITY(U, LOW_U)
	PRIORITY(V, LOW_V)
	AT_MOST(LOW_U, LOW_V, Y8)
	VPBLENDVB Y8, U, V, Y9
	VMOVDQU   Y9, block_u(SLOTS)
	VPBLENDVB Y8, V, U, Y9
	VMOVDQU   Y9, block_v(SLOTS)
	VPBLENDVB Y8, LABEL_U, LABEL_V, Y9
	VMOVDQU   Y9, block_seen(SLOTS)

next:
	ADDQ $32, SLOTS
	ADDQ $32, AHEAD
	INCL GROUP
	CMPL GROUP, $(const_blockSlots/8)
	JB   group
	VZEROUPPER
	RET
