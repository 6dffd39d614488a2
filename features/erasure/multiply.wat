;; Multiplies rows of bytes by a matrix over GF(256), 16 bytes at a time.
;; A product is linear in the byte, so it is the XOR of two look-ups in tables of 16: one for each nibble.
;; The weights of an output add up to 1, so it is the first input plus multiples of the others' differences from that.
(module
  (memory (export "memory") 16)

  ;; Makes four output rows from `count` input rows, two at least. Rows lie `stride` apart. For each input after the
  ;; first, `tables` has 128 bytes: the low and the high nibble's table of each output.
  ;; `length` is rounded up to 16.
  (func (export "multiply")
    (param $tables i32) (param $inputs i32) (param $count i32)
    (param $outputs i32) (param $stride i32) (param $length i32)
    (local $at i32) (local $row i32) (local $table i32) (local $lastTable i32)
    (local $nibble v128) (local $first v128) (local $low v128) (local $high v128)
    (local $a v128) (local $b v128) (local $c v128) (local $d v128)

    (local.set $nibble (i8x16.splat (i32.const 15)))
    (local.set $lastTable (i32.add (local.get $tables)
      (i32.shl (i32.sub (local.get $count) (i32.const 1)) (i32.const 7))))
    (loop $columns
      (local.set $row (i32.add (local.get $inputs) (local.get $at)))
      (local.set $first (v128.load (local.get $row)))
      (local.set $a (local.tee $b (local.tee $c (local.tee $d (local.get $first)))))
      (local.set $table (local.get $tables))
      (loop $rows
        (local.set $row (i32.add (local.get $row) (local.get $stride)))
        (local.set $low (v128.xor (v128.load (local.get $row)) (local.get $first)))
        (local.set $high (v128.and (i16x8.shr_u (local.get $low) (i32.const 4)) (local.get $nibble)))
        (local.set $low (v128.and (local.get $low) (local.get $nibble)))
        (local.set $a (v128.xor (local.get $a) (v128.xor
          (i8x16.swizzle (v128.load offset=0 (local.get $table)) (local.get $low))
          (i8x16.swizzle (v128.load offset=16 (local.get $table)) (local.get $high)))))
        (local.set $b (v128.xor (local.get $b) (v128.xor
          (i8x16.swizzle (v128.load offset=32 (local.get $table)) (local.get $low))
          (i8x16.swizzle (v128.load offset=48 (local.get $table)) (local.get $high)))))
        (local.set $c (v128.xor (local.get $c) (v128.xor
          (i8x16.swizzle (v128.load offset=64 (local.get $table)) (local.get $low))
          (i8x16.swizzle (v128.load offset=80 (local.get $table)) (local.get $high)))))
        (local.set $d (v128.xor (local.get $d) (v128.xor
          (i8x16.swizzle (v128.load offset=96 (local.get $table)) (local.get $low))
          (i8x16.swizzle (v128.load offset=112 (local.get $table)) (local.get $high)))))
        (local.set $table (i32.add (local.get $table) (i32.const 128)))
        (br_if $rows (i32.lt_u (local.get $table) (local.get $lastTable))))

      (v128.store (local.tee $row (i32.add (local.get $outputs) (local.get $at))) (local.get $a))
      (v128.store (local.tee $row (i32.add (local.get $row) (local.get $stride))) (local.get $b))
      (v128.store (local.tee $row (i32.add (local.get $row) (local.get $stride))) (local.get $c))
      (v128.store (i32.add (local.get $row) (local.get $stride)) (local.get $d))
      (local.set $at (i32.add (local.get $at) (i32.const 16)))
      (br_if $columns (i32.lt_u (local.get $at) (local.get $length))))))
