\echo Use "CREATE EXTENSION minhash_lsh" to load this file. \quit

CREATE TYPE lsh_set;
CREATE TYPE lsh_vector;
CREATE TYPE lsh_signature;

