CREATE OPERATOR %~ (
    LEFTARG = lsh_signature, RIGHTARG = lsh_signature, FUNCTION = lsh_verify_op,
    COMMUTATOR = %~, RESTRICT = lsh_selectivity, JOIN = lsh_join_selectivity);

COMMENT ON OPERATOR %~ (lsh_signature, lsh_signature)
    IS 'BayesLSH keeps the pair at lsh.threshold, lsh.epsilon, lsh.delta and lsh.gamma';

