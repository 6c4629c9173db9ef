name: extensive
