<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="4037.8979309082033" classificationMax="4339.8882348632815">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="4037.8979309082033" maximumValue="4339.8882348632815" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,34,78,255" />
              <Option type="QString" name="color2" value="254,232,56,255" />
              <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
            </Option>
          </colorramp>
          <item value="4037.897930908203" color="#00224e" alpha="255" label="4038 h" />
          <item value="4063.063789571127" color="#003170" alpha="255" label="4063 h" />
          <item value="4088.22964823405" color="#2a3f6d" alpha="255" label="4088 h" />
          <item value="4113.395506896973" color="#434e6c" alpha="255" label="4113 h" />
          <item value="4138.561365559896" color="#575d6d" alpha="255" label="4139 h" />
          <item value="4163.727224222819" color="#6a6c71" alpha="255" label="4164 h" />
          <item value="4188.893082885743" color="#7d7c78" alpha="255" label="4189 h" />
          <item value="4214.058941548666" color="#918b78" alpha="255" label="4214 h" />
          <item value="4239.224800211588" color="#a59c74" alpha="255" label="4239 h" />
          <item value="4264.390658874512" color="#bcae6c" alpha="255" label="4264 h" />
          <item value="4289.556517537435" color="#d2c060" alpha="255" label="4290 h" />
          <item value="4314.722376200359" color="#e9d34e" alpha="255" label="4315 h" />
          <item value="4339.888234863281" color="#fee838" alpha="255" label="4340 h" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="4038" maximumLabel="4340" suffix=" h" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
