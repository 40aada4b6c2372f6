\echo Use "ALTER EXTENSION minhash_lsh UPDATE" to load this file. \quit

