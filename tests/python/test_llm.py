"""Needs llama.cpp's `llama-server` on the PATH, and the model hub for a small model."""

import json
import socket
from urllib.error import URLError
from urllib.request import urlopen

import gguf
import numpy as np
import pytest
import safetensors
import samecluster
from conftest import PEOPLE, TARGET, eventually
from huggingface_hub import hf_hub_download

MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"
KEY = "key-of-this-test"


def downloaded(name):
    with open(hf_hub_download(MODEL, name), "rb") as file:
        return file.read()


def convert(path):
    """llama.cpp's own converter needs PyTorch."""
    config, tokenizer = (json.loads(downloaded(f"{name}.json")) for name in ("config", "tokenizer"))
    heads = {"q_proj": config["num_attention_heads"], "k_proj": config["num_key_value_heads"]}
    writer = gguf.GGUFWriter(path, "llama")
    writer.add_context_length(config["max_position_embeddings"])
    writer.add_embedding_length(config["hidden_size"])
    writer.add_feed_forward_length(config["intermediate_size"])
    writer.add_block_count(config["num_hidden_layers"])
    writer.add_head_count(heads["q_proj"])
    writer.add_head_count_kv(heads["k_proj"])
    writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
    writer.add_rope_freq_base(config["rope_theta"])

    vocabulary = sorted(tokenizer["model"]["vocab"], key=tokenizer["model"]["vocab"].get)
    special = {token["content"] for token in tokenizer["added_tokens"]}
    kinds = gguf.TokenType
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(vocabulary)
    writer.add_token_types([kinds.CONTROL if t in special else kinds.NORMAL for t in vocabulary])
    writer.add_token_merges(tokenizer["model"]["merges"])
    writer.add_bos_token_id(config["bos_token_id"])
    writer.add_eos_token_id(config["eos_token_id"])
    writer.add_chat_template(json.loads(downloaded("tokenizer_config.json"))["chat_template"])

    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config["num_hidden_layers"])
    for name, tensor in safetensors.deserialize(downloaded("model.safetensors")):
        assert tensor["dtype"] == "BF16"
        bits = np.frombuffer(tensor["data"], np.uint16).astype(np.uint32) << 16
        weights = bits.view(np.float32).reshape(tensor["shape"])
        if count := heads.get(name.split(".")[-2]):
            # The two libraries pair up a head's rotated dimensions differently.
            halves = weights.reshape(count, 2, -1, weights.shape[1])
            weights = halves.swapaxes(1, 2).reshape(weights.shape)
        weights = weights.astype(np.float16) if weights.ndim == 2 else weights
        writer.add_tensor(names.get_name(name, try_suffixes=[".weight"]), weights)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


@pytest.fixture
def llama(start):
    model = TARGET / "ci/smollm2.gguf"
    if not model.exists():
        convert(model.with_suffix(".part"))
        model.with_suffix(".part").rename(model)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = f"--host 127.0.0.1 --port {port} --api-key {KEY} --ctx-size 2048 --parallel 1"
    server = start("llama-server", "--model", model, "--threads", 1, *flags.split())

    def is_ready():
        assert server.process.poll() is None, server.log.read_text()
        try:
            return urlopen(f"http://127.0.0.1:{port}/health").status == 200
        except (URLError, ConnectionError):
            return False

    eventually(is_ready)
    return f"http://127.0.0.1:{port}/v1"


def test_a_real_model_answers_through_llama_cpp(llama, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def cluster(key=KEY, **options):
        monkeypatch.setenv("SAMECLUSTER_LLM_KEY", key)
        model = {"llm_url": llama, "llm_model": "smollm2", "llm_concurrency": 1, "llm_context": 0}
        files = PEOPLE / "pairs.csv", PEOPLE / "records.csv"
        return samecluster.cluster(*files, oracle="llm", state=None, **model, **options).report

    with pytest.raises(samecluster.JobFailed, match="refuses the key"):
        cluster("wrong", budget=1)
    assert cluster(budget=1, llm_reply_tokens=2)["answers"]["unsure"] == 1
    with pytest.raises(samecluster.JobFailed, match="context size"):
        cluster(budget=1, guidelines="1 2 " * 2000)

    report = cluster(budget=4, escalate_to=PEOPLE / "truth.csv", escalation_budget=3)
    assert report["answers"]["same"] + report["answers"]["different"] > 0
    assert report["usage"]["input_tokens"] > 4 * 200 and report["usage"]["output_tokens"] > 4 * 3
    assert report["escalation"]["questions"] == 3
    assert cluster(budget=1)["usage"]["reused_answers"] == 1
