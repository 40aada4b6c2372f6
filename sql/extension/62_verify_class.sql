ALTER OPERATOR FAMILY lsh_signature_ops USING lsh ADD OPERATOR 5 %~ (lsh_signature, lsh_signature);

