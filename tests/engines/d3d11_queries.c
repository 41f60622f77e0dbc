/* Draws three rectangles inside Direct3D 11 occlusion queries, and exits with 1 unless it gets their areas. */
#define COBJMACROS
#include <d3d11.h>
#include <d3dcompiler.h>
#include <stdio.h>
#include <stdlib.h>

static const char source[] =
    "float4 vertex(uint id : SV_VertexID) : SV_Position {\n"
    "    return float4(id == 2 ? 3.0 : -1.0, id == 1 ? 3.0 : -1.0, 0.0, 1.0);\n"
    "}\n"
    "float4 pixel() : SV_Target { return float4(0.0, 1.0, 0.0, 1.0); }\n";

static void check(HRESULT result, const char* what) {
    if (SUCCEEDED(result)) return;
    fprintf(stderr, "cannot %s: 0x%lx\n", what, (unsigned long)result);
    exit(1);
}

static ID3DBlob* compile(const char* entry, const char* profile) {
    ID3DBlob* code = NULL;
    check(D3DCompile(source, sizeof source - 1, NULL, NULL, NULL, entry, profile, 0, 0, &code, NULL),
          "compile a shader");
    return code;
}

static void bind_shaders(ID3D11Device* device, ID3D11DeviceContext* context) {
    ID3DBlob* code = compile("vertex", "vs_4_0");
    ID3D11VertexShader* vertex = NULL;
    check(ID3D11Device_CreateVertexShader(device, ID3D10Blob_GetBufferPointer(code),
                                          ID3D10Blob_GetBufferSize(code), NULL, &vertex),
          "create the vertex shader");
    code = compile("pixel", "ps_4_0");
    ID3D11PixelShader* pixel = NULL;
    check(ID3D11Device_CreatePixelShader(device, ID3D10Blob_GetBufferPointer(code),
                                         ID3D10Blob_GetBufferSize(code), NULL, &pixel),
          "create the pixel shader");
    ID3D11DeviceContext_VSSetShader(context, vertex, NULL, 0);
    ID3D11DeviceContext_PSSetShader(context, pixel, NULL, 0);
    ID3D11DeviceContext_IASetPrimitiveTopology(context, D3D11_PRIMITIVE_TOPOLOGY_TRIANGLELIST);
}

static void bind_target(ID3D11Device* device, ID3D11DeviceContext* context) {
    const D3D11_TEXTURE2D_DESC description = {
        64, 64, 1, 1, DXGI_FORMAT_R8G8B8A8_UNORM, {1, 0}, D3D11_USAGE_DEFAULT, D3D11_BIND_RENDER_TARGET, 0, 0};
    ID3D11Texture2D* texture = NULL;
    check(ID3D11Device_CreateTexture2D(device, &description, NULL, &texture), "create the texture");
    ID3D11RenderTargetView* view = NULL;
    check(ID3D11Device_CreateRenderTargetView(device, (ID3D11Resource*)texture, NULL, &view),
          "create the view");
    ID3D11DeviceContext_OMSetRenderTargets(context, 1, &view, NULL);
}

int main(void) {
    ID3D11Device* device = NULL;
    ID3D11DeviceContext* context = NULL;
    check(D3D11CreateDevice(NULL, D3D_DRIVER_TYPE_HARDWARE, NULL, 0, NULL, 0, D3D11_SDK_VERSION, &device, NULL,
                            &context),
          "create a device");
    bind_shaders(device, context);
    bind_target(device, context);
    int wrong = 0;
    for (unsigned width = 10; width <= 30; width += 10) {
        const D3D11_QUERY_DESC description = {D3D11_QUERY_OCCLUSION, 0};
        ID3D11Query* query = NULL;
        check(ID3D11Device_CreateQuery(device, &description, &query), "create a query");
        ID3D11Asynchronous* pending = (ID3D11Asynchronous*)query;
        const D3D11_VIEWPORT viewport = {0, 0, (float)width, 10, 0, 1};
        ID3D11DeviceContext_RSSetViewports(context, 1, &viewport);
        ID3D11DeviceContext_Begin(context, pending);
        ID3D11DeviceContext_Draw(context, 3, 0);
        ID3D11DeviceContext_End(context, pending);
        UINT64 samples = 0;
        HRESULT result = S_FALSE;
        while ((result = ID3D11DeviceContext_GetData(context, pending, &samples, sizeof samples, 0)) == S_FALSE)
            Sleep(1);
        check(result, "read a query");
        printf("%u samples\n", (unsigned)samples);
        wrong |= samples != 10 * width;
    }
    return wrong;
}
